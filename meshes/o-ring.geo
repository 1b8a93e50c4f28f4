// The section of an O-ring: a circle of radius 1.5 about (10, 0).
// Curves, each a quarter of it: "outer" (facing +x), "upper", "inner", "lower". Surface: "body".

Point(1) = {10, 0, 0};
For i In {1:4}
  Point(1 + i) = {10 + 1.5 * Cos((2 * i - 3) * Pi / 4), 1.5 * Sin((2 * i - 3) * Pi / 4), 0};
EndFor
For i In {1:4}
  Circle(i) = {1 + i, 1, 2 + i % 4};
EndFor
Curve Loop(1) = {1:4};
Plane Surface(1) = {1};
MeshSize{2:5} = 0.12;

Physical Curve("outer") = {1};
Physical Curve("upper") = {2};
Physical Curve("inner") = {3};
Physical Curve("lower") = {4};
Physical Surface("body") = {1};
