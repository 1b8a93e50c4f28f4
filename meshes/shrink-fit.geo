// A quarter of a solid shaft inside a hub, in metres. The shaft's radius is 0.05005, and the hub's are 0.05 and 0.1.
// The two share no node. Curves: "shaft", "bore", "x axis", "y axis". Surfaces: "inner", "outer".

shaft = 0.05005; bore = 0.05; rim = 0.1;

Point(1) = {0, 0, 0};
Point(2) = {shaft, 0, 0};
Point(3) = {0, shaft, 0};
Line(1) = {1, 2};
Circle(2) = {2, 1, 3};
Line(3) = {3, 1};
Curve Loop(1) = {1:3};
Plane Surface(1) = {1};

Point(4) = {bore, 0, 0};
Point(5) = {rim, 0, 0};
Point(6) = {0, rim, 0};
Point(7) = {0, bore, 0};
Line(4) = {4, 5};
Circle(5) = {5, 1, 6};
Line(6) = {6, 7};
Circle(7) = {7, 1, 4};
Curve Loop(2) = {4:7};
Plane Surface(2) = {2};

// Unlike sizes, so that the two meshes do not match. Setting h scales both.
MeshSize{1:3} = 0.0025;
MeshSize{4:7} = 0.003;

Physical Curve("shaft") = {2};
Physical Curve("bore") = {7};
Physical Curve("x axis") = {1, 4};
Physical Curve("y axis") = {3, 6};
Physical Surface("inner") = {1};
Physical Surface("outer") = {2};
