"""Frequency files in, one mixture for all their sites out."""
