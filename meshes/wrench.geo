// An open-ended wrench on a hexagonal screw head, which is centred at the origin and 2 across its flats.
// The jaws open to the left, turned by 15 degrees. The handle runs along the x axis to x = 14.
// Curves: "screw" (the four sides of the hexagon that the wrench touches), made of "jaws" (the two flats)
// and "throat"; "grip" (the top of the handle from x = 10 to 13.25); "end". Surface: "body".
turn = 15 * Pi / 180;
side = 2 / Sqrt(3);

// The upper half of the head: the hexagon, the tip of the jaw, and the control points of its back.
x[] = {side / 2, -side / 2, -1.4, -1.4, -0.7, 0.6, 1.8, 2.4};
y[] = {1, 1, 1, 1.2, 1.95, 2.3, 1.85, 1};
Point(1) = {side * Cos(turn), side * Sin(turn), 0};
For half In {0:1}
  up = 1 - 2 * half;
  p = 100 * (half + 1);
  For i In {0:7}
    Point(p + i) = {x[i] * Cos(turn) - up * y[i] * Sin(turn), x[i] * Sin(turn) + up * y[i] * Cos(turn), 0};
  EndFor
  Point(p + 8) = {3.4, up * 0.62, 0};
  Point(p + 9) = {4.8, up * 0.62, 0};
  Point(p + 10) = {10, up * 0.75, 0};
  Point(p + 11) = {13.25, up * 0.75, 0};
  Line(p) = {1, p};
  For i In {1:3}
    Line(p + i) = {p + i - 1, p + i};
  EndFor
  BSpline(p + 4) = {p + 3:p + 9};
  Line(p + 5) = {p + 9, p + 10};
  Line(p + 6) = {p + 10, p + 11};
  MeshSize{p:p + 9} = 0.125;
  MeshSize{p + 10, p + 11} = 0.2;
EndFor
Point(2) = {13.25, 0, 0};
Point(3) = {14, 0, 0};
Circle(107) = {111, 2, 3};
Circle(207) = {211, 2, 3};
MeshSize{1} = 0.125;
MeshSize{3} = 0.2;
Curve Loop(1) = {200:207, -107:-100};
Plane Surface(1) = {1};

Physical Curve("screw") = {100, 101, 200, 201};
Physical Curve("jaws") = {101, 201};
Physical Curve("throat") = {100, 200};
Physical Curve("grip") = {106};
Physical Curve("end") = {107, 207};
Physical Surface("body") = {1};
