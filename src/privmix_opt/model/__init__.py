"""The channel from the marker X to the observation Y, and what it leaks."""
