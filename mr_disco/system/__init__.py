"""What a process needs of its machine: libraries, and a clean stop at a signal."""
