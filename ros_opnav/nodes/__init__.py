"""One thin rclpy node per component, and what they share."""
