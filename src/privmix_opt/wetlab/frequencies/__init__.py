"""Files of allele frequencies in, sites out. ``read`` is the way in, and these are the steps.

1. ``io`` turns the file into a table of records.
2. One of the ``sources`` of a frequency is chosen: by a program's specification in ``vcf`` and
   ``layouts``, or in ``saved`` by the names that a person gave the columns.
3. Its values are read, with each row's ``identity``. ``checks`` compares them with the file.
4. ``rows`` settles whether a row is a site or an allele, and ``sites`` holds the result.

To read another program's output, add a line to ``layouts.LAYOUTS``. Another dialect of VCF needs no
code: ``query`` gives the user the bcftools line that makes a table of it.
"""
