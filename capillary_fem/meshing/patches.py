"""Looking up a wall patch by what the user calls it."""

from difflib import get_close_matches

from capillary_fem.errors import InputError
from capillary_fem.geometry.mesh_data import MeshData, Patch

_MOST_LISTED = 40


def find_patch(mesh: MeshData, key: str) -> Patch:
    """The patch with that name, or else with that number."""
    matches = [patch for patch in mesh.patches if patch.name == key]
    matches = matches or [patch for patch in mesh.patches if patch.number is not None and str(patch.number) == key]
    if len(matches) == 1:
        return matches[0]
    if matches:
        raise InputError(f"{key!r} could mean any of the wall patches {_listed(matches)}. Use one that is unique.")
    if not mesh.patches:
        raise InputError(
            f"There is no wall patch {key!r}: the mesh has no patches. Give one angle or expression for the whole "
            "wall, or name parts of the wall in the mesh file (in Gmsh, with Physical Curve or Physical Surface)."
        )
    names = {patch.name.casefold(): patch.name for patch in mesh.patches}
    nearest = get_close_matches(key.casefold(), names, n=1, cutoff=0.5)
    hint = f" Did you mean {names[nearest[0]]!r}?" if nearest and not key.isdigit() else ""
    raise InputError(f"There is no wall patch {key!r}.{hint} The patches are {_listed(list(mesh.patches))}.")


def _listed(patches: list[Patch]) -> str:
    more = f", and {len(patches) - _MOST_LISTED} more" if len(patches) > _MOST_LISTED else ""
    return (
        ", ".join(
            repr(patch.name) + ("" if patch.number is None or patch.name == str(patch.number) else f" ({patch.number})")
            for patch in patches[:_MOST_LISTED]
        )
        + more
    )
