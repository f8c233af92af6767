"""The wet lab: from a file of allele frequencies to a recipe, and from reads to genotypes.

It imports the framework, and only the commands and the figures import it. Each folder builds on
those before it: ``io``, ``frequencies``, ``sequencing``, ``panel``, ``recipe`` and ``decoder``.
"""
