// The L-shaped body of Fernandez and Santamarina: [0, 0.1] x [0, 0.4] joined with [0, 0.3] x [0, 0.1].
// Curves: "top" (y = 0.4), "end" (x = 0.3), "bottom" (y = 0), "left" (x = 0), "inner". Surface: "body".

Point(1) = {0, 0, 0};
Point(2) = {0.3, 0, 0};
Point(3) = {0.3, 0.1, 0};
Point(4) = {0.1, 0.1, 0};
Point(5) = {0.1, 0.4, 0};
Point(6) = {0, 0.4, 0};
For i In {1:6}
  Line(i) = {i, i % 6 + 1};
EndFor
Curve Loop(1) = {1:6};
Plane Surface(1) = {1};
MeshSize{1:6} = 0.1 / 60;

Physical Curve("top") = {5};
Physical Curve("end") = {2};
Physical Curve("bottom") = {1};
Physical Curve("left") = {6};
Physical Curve("inner") = {3, 4};
Physical Surface("body") = {1};
