// The ring between two concentric circles.
// gmsh -2 annulus.geo
SetFactory("OpenCASCADE");
size = 0.045;

Circle(1) = {0, 0, 0, 1};
Circle(2) = {0, 0, 0, 0.4};
Curve Loop(1) = {1};
Curve Loop(2) = {2};
Plane Surface(1) = {1, 2};

Physical Curve("outer", 1) = {1};
Physical Curve("inner", 2) = {2};
Physical Surface("annulus", 3) = {1};

Mesh.MeshSizeMin = size;
Mesh.MeshSizeMax = size;
