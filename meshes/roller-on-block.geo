// The right half of a roller of radius 50 that stands on a block, 200 wide and 200 high, at the origin.
// The two share no node. Curves: "tread" and "track" (the sides that may touch), "axis", "base".
// Point: "crown". Surfaces: "roller", "block".

Point(1) = {0, 0, 0};
Point(2) = {15, 50 - Sqrt(50^2 - 15^2), 0};
Point(3) = {0, 100, 0};
Point(4) = {0, 50, 0};
Circle(1) = {1, 4, 2};
Circle(2) = {2, 4, 3};
Line(3) = {3, 1};
Curve Loop(1) = {1:3};
Plane Surface(1) = {1};

Point(5) = {0, 0, 0};
Point(6) = {0, -200, 0};
Point(7) = {100, -200, 0};
Point(8) = {100, 0, 0};
Point(9) = {18, 0, 0};
Line(4) = {5, 6};
Line(5) = {6, 7};
Line(6) = {7, 8};
Line(7) = {8, 9};
Line(8) = {9, 5};
Curve Loop(2) = {4:8};
Plane Surface(2) = {2};

// The cells are 0.25 across within 7 of the origin and grow to 10. Setting h scales them all.
Field[1] = MathEval;
Field[1].F = "Min(10, 0.25 + 0.15 * Max(0, Sqrt(x^2 + y^2) - 7))";
Background Field = 1;
Mesh.MeshSizeExtendFromBoundary = 0;

Physical Curve("tread") = {1};
Physical Curve("track") = {8};
Physical Curve("axis") = {3, 4};
Physical Curve("base") = {5};
Physical Point("crown") = {3};
Physical Surface("roller") = {1};
Physical Surface("block") = {2};
