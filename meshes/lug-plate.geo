// A lug 40 wide, with a hole of radius 10 about the origin. Curves: "hole", "end" (x = 50). Surface: "plate".

Point(1) = {0, 0, 0};
Point(2) = {0, 20, 0};  Point(3) = {-20, 0, 0};  Point(4) = {0, -20, 0};
Point(5) = {50, -20, 0};  Point(6) = {50, 20, 0};
Point(7) = {0, 10, 0};  Point(8) = {-10, 0, 0};  Point(9) = {0, -10, 0};  Point(10) = {10, 0, 0};

Circle(1) = {2, 1, 3};  Circle(2) = {3, 1, 4};
Line(3) = {4, 5};  Line(4) = {5, 6};  Line(5) = {6, 2};
Circle(6) = {7, 1, 8};  Circle(7) = {8, 1, 9};  Circle(8) = {9, 1, 10};  Circle(9) = {10, 1, 7};
Curve Loop(1) = {1:5};
Curve Loop(2) = {6:9};
Plane Surface(1) = {1, 2};

Physical Curve("end") = {4};
Physical Curve("hole") = {6:9};
Physical Surface("plate") = {1};
