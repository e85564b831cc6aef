// The lower half of the unit ball, closed by a flat lid.
// gmsh -3 bowl.geo
SetFactory("OpenCASCADE");
size = 0.15;

Sphere(1) = {0, 0, 0, 1, -Pi / 2, 0};
lid() = Surface In BoundingBox{-2, -2, -0.01, 2, 2, 0.01};
bowl() = Abs(Boundary{Volume{1};});
bowl() -= lid();

Physical Surface("bowl", 1) = {bowl()};
Physical Surface("lid", 2) = {lid()};
Physical Volume("inside", 3) = {1};

Mesh.MeshSizeMin = size;
Mesh.MeshSizeMax = size;
