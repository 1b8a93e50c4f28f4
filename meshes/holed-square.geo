// The square [0, 5]^2 less the square [2, 3]^2.
// Curves: "hole", "bottom", "right", "top", "left". Surface: "body".

Point(1) = {0, 0, 0};
Point(2) = {5, 0, 0};
Point(3) = {5, 5, 0};
Point(4) = {0, 5, 0};
Point(5) = {2, 2, 0};
Point(6) = {3, 2, 0};
Point(7) = {3, 3, 0};
Point(8) = {2, 3, 0};
For i In {1:4}
  Line(i) = {i, i % 4 + 1};
  Line(4 + i) = {4 + i, i % 4 + 5};
EndFor
Curve Loop(1) = {1:4};
Curve Loop(2) = {5:8};
Plane Surface(1) = {1, 2};
MeshSize{1:8} = 0.125;

Physical Curve("hole") = {5:8};
Physical Curve("bottom") = {1};
Physical Curve("right") = {2};
Physical Curve("top") = {3};
Physical Curve("left") = {4};
Physical Surface("body") = {1};
