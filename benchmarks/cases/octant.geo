// An eighth of a ball of radius 1 about (0, 0, 1), evenly meshed.
SetFactory("OpenCASCADE");
Sphere(1) = {0, 0, 1, 1, -Pi/2, 0, Pi/2};
