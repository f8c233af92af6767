"""Files of allele frequencies in, sites out. ``read`` is the way in, and these are the steps.

1. ``text`` turns bytes into lines.
2. ``header`` finds the header and the delimiter, and so a ``table`` of fields.
3. ``columns`` chooses what to read: by one of the declared ``layouts``, or else by ``names``.
4. ``measures`` gives each row's frequency, from ``values``, and ``identity`` its ID.
   ``vcf`` and ``vcftools`` first rewrite their rows as those of a plain table.
5. ``repeats`` gathers the rows of one site, and ``sites`` holds the result.

To read another tool's output, add a line to ``layouts``.
"""
