// The section of a round flask with a flat bottom and a straight neck.
// gmsh -2 flask.geo
size = 0.055;
bottom = -0.8;  // the bulb is the unit circle, cut off at this height
neck = 0.3;     // half the neck's width
fillet = 0.4;   // radius of the shoulder, which is tangent to the bulb and the neck
top = 1.7;

shoulder_x = neck + fillet;
shoulder_y = Sqrt((1 + fillet)^2 - shoulder_x^2);

Point(1) = {0, 0, 0};
For side In {0:1}
  s = 1 - 2 * side;
  p = 10 * (side + 1);
  Point(p) = {s * Sqrt(1 - bottom^2), bottom, 0};
  Point(p + 1) = {s * shoulder_x / (1 + fillet), shoulder_y / (1 + fillet), 0};
  Point(p + 2) = {s * neck, shoulder_y, 0};
  Point(p + 3) = {s * neck, top, 0};
  Point(p + 4) = {s * shoulder_x, shoulder_y, 0};
  Circle(p) = {p, 1, p + 1};
  Circle(p + 1) = {p + 1, p + 4, p + 2};
  Line(p + 2) = {p + 2, p + 3};
EndFor
Line(1) = {20, 10};
Line(2) = {13, 23};
Curve Loop(1) = {1, 10, 11, 12, 2, -22, -21, -20};
Plane Surface(1) = {1};

Physical Curve("bottom", 1) = {1};
Physical Curve("bulb", 2) = {10, 20};
Physical Curve("neck", 3) = {11, 12, 21, 22};
Physical Curve("lid", 4) = {2};
Physical Surface("flask", 5) = {1};

Mesh.MeshSizeMin = size;
Mesh.MeshSizeMax = size;
