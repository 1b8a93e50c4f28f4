// A column with an arm: [0, 2]^2 less [1, 2] x [0, 1].
// Curves: "bottom" (y = 0), "top" (y = 2), "underside" (of the arm, y = 1), "end" (x = 2), "left" (x = 0),
// "inner" (x = 1). Surface: "body".

Point(1) = {0, 0, 0};
Point(2) = {1, 0, 0};
Point(3) = {1, 1, 0};
Point(4) = {2, 1, 0};
Point(5) = {2, 2, 0};
Point(6) = {0, 2, 0};
For i In {1:6}
  Line(i) = {i, i % 6 + 1};
EndFor
Curve Loop(1) = {1:6};
Plane Surface(1) = {1};
MeshSize{1:6} = 0.0625;

Physical Curve("bottom") = {1};
Physical Curve("top") = {5};
Physical Curve("underside") = {3};
Physical Curve("end") = {4};
Physical Curve("left") = {6};
Physical Curve("inner") = {2};
Physical Surface("body") = {1};
