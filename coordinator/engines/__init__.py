"""Where the agents run: in this process, or in Ray actors."""
