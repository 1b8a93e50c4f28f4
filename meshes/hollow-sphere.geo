// The section of the upper half of a hollow sphere with the radii 1 and 2: x is the radius and y the axis.
// Curves: "inside", "outside", "equator" (y = 0), "axis" (x = 0). Surface: "body".

Point(1) = {0, 0, 0};
Point(2) = {1, 0, 0, 0.1};
Point(3) = {2, 0, 0, 0.15};
Point(4) = {0, 2, 0, 0.15};
Point(5) = {0, 1, 0, 0.1};
Line(1) = {2, 3};
Circle(2) = {3, 1, 4};
Line(3) = {4, 5};
Circle(4) = {5, 1, 2};
Curve Loop(1) = {1:4};
Plane Surface(1) = {1};

Physical Curve("equator") = {1};
Physical Curve("outside") = {2};
Physical Curve("axis") = {3};
Physical Curve("inside") = {4};
Physical Surface("body") = {1};
