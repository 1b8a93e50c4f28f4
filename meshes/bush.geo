// A ring about the origin, with the radii 5 and 10. Curves: "bore", "rim". Surface: "ring".

SetFactory("OpenCASCADE");
Circle(1) = {0, 0, 0, 10};
Circle(2) = {0, 0, 0, 5};
Curve Loop(1) = {1};
Curve Loop(2) = {2};
Plane Surface(1) = {1, 2};

Physical Curve("rim") = {1};
Physical Curve("bore") = {2};
Physical Surface("ring") = {1};
