"""A pose from one image, by a keypoint network that `opnav train` made for the mesh."""
