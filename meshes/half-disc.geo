// The lower half of a disc of radius 1 about (0, 1). It touches y = 0 at the origin.
// Curves: "contact" (the arc where |x| <= 0.5), "arc" (all of it), "top" (y = 1). Surface: "body".

Point(1) = {0, 0, 0};
Point(2) = {0.5, 1 - Sqrt(0.75), 0};
Point(3) = {1, 1, 0};
Point(4) = {0, 1, 0};
Point(5) = {-1, 1, 0};
Point(6) = {-0.5, 1 - Sqrt(0.75), 0};
Circle(1) = {1, 4, 2};
Circle(2) = {2, 4, 3};
Line(3) = {3, 4};
Line(4) = {4, 5};
Circle(5) = {5, 4, 6};
Circle(6) = {6, 4, 1};
Curve Loop(1) = {1:6};
Plane Surface(1) = {1};

// The cells are 0.004 across within 0.15 of the origin and grow to 0.1. Setting h scales them all.
Field[1] = MathEval;
Field[1].F = "Min(0.1, 0.004 + 0.2 * Max(0, Sqrt(x^2 + y^2) - 0.15))";
Background Field = 1;
Mesh.MeshSizeExtendFromBoundary = 0;

Physical Curve("contact") = {1, 6};
Physical Curve("arc") = {1, 2, 5, 6};
Physical Curve("top") = {3, 4};
Physical Surface("body") = {1};
