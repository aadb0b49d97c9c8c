"""ROS bags and the CSV files made from them, where each body has times of its own."""
