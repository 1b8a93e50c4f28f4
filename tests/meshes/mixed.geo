// The box 2 x 1 x 1: uneven hexahedra and prisms below z = 0.5, and pyramids and tetrahedra above.
Point(1) = {0, 0, 0, 0.6}; Point(2) = {0.8, 0, 0, 0.6}; Point(3) = {2, 0, 0, 0.6};
Point(4) = {2, 1, 0, 0.6}; Point(5) = {1.1, 1, 0, 0.6}; Point(6) = {0, 1, 0, 0.6};
Line(1) = {1, 2}; Line(2) = {2, 3}; Line(3) = {3, 4}; Line(4) = {4, 5};
Line(5) = {5, 6}; Line(6) = {6, 1}; Line(7) = {2, 5};
Curve Loop(1) = {1, 7, 5, 6}; Plane Surface(1) = {1};
Curve Loop(2) = {2, 3, 4, -7}; Plane Surface(2) = {2};
Transfinite Curve{1, 5, 6, 7} = 3 Using Progression 1.3;
Transfinite Surface{1}; Recombine Surface{1};
low[] = Extrude {0, 0, 0.5} {Surface{1, 2}; Layers{2}; Recombine;};
Extrude {0, 0, 0.5} {Surface{low[0], low[6]};}

e = 1e-6;
Physical Surface("left", 1) = Surface In BoundingBox{-e, -e, -e, e, 2, 2};
Physical Surface("front", 2) = Surface In BoundingBox{-e, -e, -e, 3, e, 2};
Physical Surface("bottom", 3) = Surface In BoundingBox{-e, -e, -e, 3, 2, e};
Physical Surface("top", 4) = Surface In BoundingBox{-e, -e, 1 - e, 3, 2, 2};
Physical Volume("body", 5) = Volume{:};
