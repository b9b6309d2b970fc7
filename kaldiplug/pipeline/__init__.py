"""One module for each job that a user asks for, and the folders of their parts."""
