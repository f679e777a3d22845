"""What is shared by the whole process: threads, caches, seeds and optional imports."""
