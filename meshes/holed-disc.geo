// A disc of radius 4 about the origin, less the square |x| + |y| <= 1.
// Curves: "rim", "hole". Surface: "body".

Point(1) = {4, 0, 0};
Point(2) = {0, 4, 0};
Point(3) = {-4, 0, 0};
Point(4) = {0, -4, 0};
Point(5) = {1, 0, 0};
Point(6) = {0, 1, 0};
Point(7) = {-1, 0, 0};
Point(8) = {0, -1, 0};
Point(9) = {0, 0, 0};
For i In {1:4}
  Circle(i) = {i, 9, i % 4 + 1};
  Line(4 + i) = {4 + i, i % 4 + 5};
EndFor
Curve Loop(1) = {1:4};
Curve Loop(2) = {5:8};
Plane Surface(1) = {1, 2};
MeshSize{1:4} = 0.25;
MeshSize{5:8} = 0.1;

Physical Curve("rim") = {1:4};
Physical Curve("hole") = {5:8};
Physical Surface("body") = {1};
