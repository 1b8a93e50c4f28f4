// The upper half of a unit ball.
SetFactory("OpenCASCADE");
Sphere(1) = {0, 0, 0, 1, 0, Pi / 2};
MeshSize{:} = 0.7;
Physical Surface("dome") = {1};
Physical Surface("base") = {2};
Physical Curve("rim") = Boundary{Surface{2};};
Physical Volume("body") = {1};
