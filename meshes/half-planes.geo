// Two blocks of 2 x 1 that meet along y = 0 and share no node. Each is a piece of a half-plane.
// Curves: "upper face" and "lower face", for |x| <= 0.5; "upper cut" and "lower cut", the three far sides of each.
// Surfaces: "upper", "lower".

For i In {0:1}
  n = 10 * i;
  far = 1 - 2 * i;
  Point(n + 1) = {-1, 0, 0};
  Point(n + 2) = {-0.5, 0, 0};
  Point(n + 3) = {0.5, 0, 0};
  Point(n + 4) = {1, 0, 0};
  Point(n + 5) = {1, far, 0};
  Point(n + 6) = {-1, far, 0};
  For j In {1:6}
    Line(n + j) = {n + j, n + j % 6 + 1};
  EndFor
  Curve Loop(i + 1) = {n + 1:n + 6};
  Plane Surface(i + 1) = {i + 1};
EndFor

// The cells grow from 0.003 at the contact to 0.03. The lower face is divided evenly, so that the meshes
// do not match. Setting h scales them all.
Field[1] = MathEval;
Field[1].F = "Min(0.03, 0.003 + 0.05 * (Abs(y) + Max(0, Abs(x) - 0.28)))";
Background Field = 1;
Mesh.MeshSizeExtendFromBoundary = 0;
Transfinite Curve{12} = 301;

Physical Curve("upper face") = {2};
Physical Curve("lower face") = {12};
Physical Curve("upper cut") = {4:6};
Physical Curve("lower cut") = {14:16};
Physical Surface("upper") = {1};
Physical Surface("lower") = {2};
