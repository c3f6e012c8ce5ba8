"""What is done to a report in Python before the kernel takes it: its clock, its radio and its batch."""
