"""A script that puts files through VTK's readers and filters, as ParaView would. A bad file can crash it.

It prints JSON: for each file, the numbers of points and of cell centres, the cells' total size, and the fields' names.
"""

import json
import sys

from vtkmodules import vtkFiltersCore as core
from vtkmodules import vtkFiltersGeneral as general
from vtkmodules.util.numpy_support import vtk_to_numpy
from vtkmodules.vtkFiltersGeometry import vtkGeometryFilter
from vtkmodules.vtkFiltersVerdict import vtkCellSizeFilter
from vtkmodules.vtkIOXML import vtkXMLPUnstructuredGridReader, vtkXMLUnstructuredGridReader


def filtered(kind, grid):
    algorithm = kind()
    algorithm.SetInputData(grid)
    algorithm.Update()
    return algorithm.GetOutput()


def describe(name):
    reader = vtkXMLPUnstructuredGridReader() if name.endswith(".pvtu") else vtkXMLUnstructuredGridReader()
    reader.SetFileName(name)
    reader.Update()
    grid = reader.GetOutput()
    data = grid.GetPointData()
    fields = [data.GetArrayName(index) for index in range(data.GetNumberOfArrays())]
    if fields:
        data.SetActiveScalars(fields[-1])
    for kind in (core.vtkPointDataToCellData, core.vtkConnectivityFilter, general.vtkShrinkFilter, vtkGeometryFilter):
        filtered(kind, grid)
    if fields[-1:] in (["level_set"], ["u"]):
        filtered(core.vtkContourFilter, grid)
        if grid.GetNumberOfCells():  # it complains of any grid without cells
            filtered(general.vtkCellDerivatives, grid)
    sizes = filtered(vtkCellSizeFilter, grid).GetCellData()
    return {
        "points": grid.GetNumberOfPoints(),
        "centres": filtered(core.vtkCellCenters, grid).GetNumberOfPoints(),
        "size": sum(float(vtk_to_numpy(sizes.GetArray(key)).sum()) for key in ("Length", "Area", "Volume")),
        "fields": fields,
    }


print(json.dumps({name: describe(name) for name in sys.argv[1:]}))
