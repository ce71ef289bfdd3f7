"""What the system allows this process, and how it asks it to stop."""
