"""What a command reports, and the five formats that it is written in."""
