// The half section of a hemisphere of radius 5, cut from a half space under a punch of radius 1.
// Curves: "punch" (y = 0, x <= 1), "surface" (the rest of y = 0), "far" (the arc), "axis". Surface: "body".

Point(1) = {0, 0, 0};
Point(2) = {1, 0, 0};
Point(3) = {5, 0, 0};
Point(4) = {0, -5, 0};
Line(1) = {1, 2};
Line(2) = {2, 3};
Circle(3) = {3, 1, 4};
Line(4) = {4, 1};
Curve Loop(1) = {1:4};
Plane Surface(1) = {1};

// The cells are 0.002 across at the punch's edge and grow to 0.5. Setting h scales them all.
Field[1] = MathEval;
Field[1].F = "Min(0.5, 0.002 + 0.15 * Sqrt((x - 1)^2 + y^2))";
Background Field = 1;
Mesh.MeshSizeExtendFromBoundary = 0;

Physical Curve("punch") = {1};
Physical Curve("surface") = {2};
Physical Curve("far") = {3};
Physical Curve("axis") = {4};
Physical Surface("body") = {1};
