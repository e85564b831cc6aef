// Half of the unit circle below, and half of an ellipse above: smooth and strictly convex.
// gmsh -2 egg.geo
size = 0.055;
height = 1.4;

Point(1) = {0, 0, 0};
Point(2) = {1, 0, 0};
Point(3) = {0, height, 0};
Point(4) = {-1, 0, 0};
Point(5) = {0, -1, 0};
Ellipse(1) = {2, 1, 3, 3};
Ellipse(2) = {3, 1, 3, 4};
Circle(3) = {4, 1, 5};
Circle(4) = {5, 1, 2};
Curve Loop(1) = {1:4};
Plane Surface(1) = {1};

Physical Curve("lower", 1) = {3, 4};
Physical Curve("upper", 2) = {1, 2};
Physical Surface("egg", 3) = {1};

Mesh.MeshSizeMin = size;
Mesh.MeshSizeMax = size;
