// A quarter of a disc of radius 1 about (0, 1), evenly meshed.
SetFactory("OpenCASCADE");
Disk(1) = {0, 1, 0, 1};
Rectangle(2) = {0, 0, 0, 1, 1};
BooleanIntersection{Surface{1}; Delete;}{Surface{2}; Delete;}
