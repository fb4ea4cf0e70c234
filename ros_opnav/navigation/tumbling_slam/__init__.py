"""SLAM round a target that tumbles: its motion, a map in its own frame, and its surface."""
