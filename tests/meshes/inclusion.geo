// A square with a disc of another material at its centre.
SetFactory("OpenCASCADE");
Rectangle(1) = {-2, -2, 0, 4, 4};
Disk(2) = {0, 0, 0, 1};
BooleanFragments{Surface{1, 2}; Delete;}{}
MeshSize{:} = 0.8;
left[] = Curve In BoundingBox{-2.1, -2.1, -1, -1.9, 2.1, 1};
bottom[] = Curve In BoundingBox{-2.1, -2.1, -1, 2.1, -1.9, 1};
Physical Curve("Côté gauche", 1) = {left[]};
Physical Curve("held", 2) = {left[], bottom[]};
Physical Curve("interface", 3) = Curve In BoundingBox{-1.1, -1.1, -1, 1.1, 1.1, 1};
Physical Curve(4) = {bottom[]};
Physical Point("corner", 5) = Point In BoundingBox{1.9, 1.9, -1, 2.1, 2.1, 1};
Physical Surface("disc", 1) = {2};
Physical Surface("all", 7) = Surface{:};
