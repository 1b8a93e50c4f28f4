// The section of a cylinder of radius 4 and height 4 below y = 0: x is the radius and y the axis.
// Curves: "face" (y = 0, up to x = 1), "base" (y = -4), "axis" (x = 0). Surface: "body".

Point(1) = {0, 0, 0};
Point(2) = {0, -4, 0};
Point(3) = {4, -4, 0};
Point(4) = {4, 0, 0};
Point(5) = {1, 0, 0};
Line(1) = {1, 2};
Line(2) = {2, 3};
Line(3) = {3, 4};
Line(4) = {4, 5};
Line(5) = {5, 1};
Curve Loop(1) = {1:5};
Plane Surface(1) = {1};

// The cells are 0.04 across within 0.55 of the origin and grow to 0.8. Setting h scales them all.
Field[1] = MathEval;
Field[1].F = "Min(0.8, 0.04 + 0.3 * Max(0, Sqrt(x^2 + y^2) - 0.55))";
Background Field = 1;
Mesh.MeshSizeExtendFromBoundary = 0;

Physical Curve("axis") = {1};
Physical Curve("base") = {2};
Physical Curve("face") = {5};
Physical Surface("body") = {1};
