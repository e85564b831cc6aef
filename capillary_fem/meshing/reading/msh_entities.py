"""The geometrical entities of a MSH file: their physical groups, and whether the file holds all their partitions."""

from dataclasses import dataclass
from pathlib import Path

import numpy as np

from capillary_fem.arrays import Ints
from capillary_fem.meshing.reading.msh_sections import MshFormat, Numbers
from capillary_fem.meshing.reading.raw import one_partition

_REMEDY = "Save it from Gmsh as one file, with Mesh.PartitionSplitMeshFiles = 0 (without -part_split)."


@dataclass(frozen=True)
class Entity:
    groups: list[int]
    partitions: list[int]


def read_entities(bodies: dict[str, list[bytes]], layout: MshFormat) -> dict[tuple[int, int], Entity]:
    """The entities of MSH 4, by dimension and tag."""
    entities = {}
    for section in ("Entities", "PartitionedEntities"):
        for body in bodies[section]:
            numbers, partitioned = Numbers(body, layout), section == "PartitionedEntities"
            if partitioned:
                numbers.one("size")
                numbers.take("int", 2 * numbers.one("size"))  # ghost entities
            for dimension, count in enumerate(numbers.take("size", 4)):
                for _ in range(count):
                    tag = numbers.one("int")
                    parent_dimension = numbers.take("int", 2)[0] if partitioned else dimension
                    partitions = numbers.counted_ints() if partitioned else []
                    numbers.take("real", 3 if dimension == 0 and layout.version > 4 else 6)  # its bounding box
                    physical = numbers.counted_ints()
                    # A cut between partitions carries the groups of the region that it cuts.
                    entities[dimension, tag] = Entity(physical if parent_dimension == dimension else [], partitions)
                    if dimension > 0:
                        numbers.counted_ints()  # its boundary
    return entities


def check_partitions_4(entities: dict[tuple[int, int], Entity], filled: set[tuple[int, int]]) -> None:
    """Each file of a split mesh lists the regions of all partitions, but has cells only in its own."""
    dimension = max((key[0] for key in filled), default=0)
    regions = {key: entity for key, entity in entities.items() if key[0] == dimension}
    held = [entity for key, entity in regions.items() if key in filled]
    expected = list(regions.values())
    if all(entity.groups for entity in held):  # Gmsh then leaves out the regions that are in no group
        expected = [entity for entity in expected if entity.groups]
    if _partitions(held) and _partitions(expected) - _partitions(held):
        raise one_partition(_REMEDY)


def _partitions(entities: list[Entity]) -> set[int]:
    return {partition for entity in entities for partition in entity.partitions}


def check_partitions_2(cell_tags: list[Ints], path: Path) -> list[str]:
    """MSH 2.2 does not count its partitions, so the first file of a split mesh can look like a whole mesh.

    A cell's tags are its group, its entity, a count of partitions, its own partition, and minus those that it borders.
    """
    if not cell_tags or any(tags.shape[1] < 4 or (tags[:, 2] < 1).any() for tags in cell_tags):
        return []
    owners = np.unique(np.concatenate([tags[:, 3] for tags in cell_tags]))
    if len(owners) > 1 or owners[0] < 1:
        return []
    if owners[0] > 1 or path.stem.endswith("_1") or any((tags[:, 2] > 1).any() for tags in cell_tags):
        raise one_partition(_REMEDY)
    return [
        "All cells are marked as partition 1. If this is only the first file of a split mesh, the cut acts as a wall. "
        + _REMEDY
    ]
