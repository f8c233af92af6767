"""The branch and bound. Its steps are those of the proof in the manual."""
