// A square plate 30 wide about the origin, with a line of half-length 1 at 20 degrees to the x axis.
// Curves: "crack", "left", "right". Surface: "plate". The line is only embedded: `mesh.split` cuts it open.

Point(1) = {-15, -15, 0};
Point(2) = {15, -15, 0};
Point(3) = {15, 15, 0};
Point(4) = {-15, 15, 0};
Line(1) = {1, 2};
Line(2) = {2, 3};
Line(3) = {3, 4};
Line(4) = {4, 1};
Curve Loop(1) = {1:4};
Plane Surface(1) = {1};

angle = 20 * Pi / 180;
Point(5) = {-Cos(angle), -Sin(angle), 0};
Point(6) = {Cos(angle), Sin(angle), 0};
Line(5) = {5, 6};
Curve{5} In Surface{1};

// The cells grow from 0.008 at the tips to 2. Setting h scales them all.
Field[1] = Distance;
Field[1].PointsList = {5, 6};
Field[2] = MathEval;
Field[2].F = "Min(2, 0.008 + 0.12 * F1)";
Background Field = 2;
Mesh.MeshSizeExtendFromBoundary = 0;

Physical Curve("crack") = {5};
Physical Curve("left") = {4};
Physical Curve("right") = {2};
Physical Surface("plate") = {1};
