"""skytick measures the standard time stations WWV, WWVH and JJY."""
