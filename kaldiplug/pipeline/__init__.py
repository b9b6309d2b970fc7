"""The driver: speakers, passes, jobs and resuming."""
