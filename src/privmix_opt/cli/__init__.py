"""The ``privmix`` command. Each module parses, calls and prints, and imports late."""
