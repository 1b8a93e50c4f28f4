// A circular arch. Its underside spans x = 0 to 10 and rises to y = 3, and its ring is 0.6 thick.
// Curves: "left" and "right" (the abutments), "intrados" (the underside), "extrados" (the whole top),
// "load" (the part of the top from x = 2.25 to 2.75, at quarter span). Surface: "body".
span = 10;
rise = 3;
ring = 0.6;
loaded = 0.5;

inner = (span^2 / 4 + rise^2) / (2 * rise);
outer = inner + ring;
cx = span / 2;
cy = rise - inner;
Point(1) = {0, 0, 0};
Point(2) = {span, 0, 0};
Point(3) = {cx + cx * outer / inner, cy - cy * outer / inner, 0};
For i In {0:1}
  x = span / 4 + loaded / 2 - i * loaded;
  Point(4 + i) = {x, cy + Sqrt(outer^2 - (x - cx)^2), 0};
EndFor
Point(6) = {cx - cx * outer / inner, cy - cy * outer / inner, 0};
Point(7) = {cx, cy, 0};
Circle(1) = {1, 7, 2};
Line(2) = {2, 3};
Circle(3) = {3, 7, 4};
Circle(4) = {4, 7, 5};
Circle(5) = {5, 7, 6};
Line(6) = {6, 1};
Curve Loop(1) = {1:6};
Plane Surface(1) = {1};
MeshSize{1:6} = 0.1;

Physical Curve("left") = {6};
Physical Curve("right") = {2};
Physical Curve("intrados") = {1};
Physical Curve("extrados") = {3:5};
Physical Curve("load") = {4};
Physical Surface("body") = {1};
