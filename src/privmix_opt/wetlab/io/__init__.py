"""The file reading that the wet lab's parts share.

``text`` turns bytes into lines, and ``header`` finds where they become a ``table`` of records.
Those of a VCF or a ``bcf`` file become ``variants``. ``names`` and ``values`` read one column's
name and one field.
"""
