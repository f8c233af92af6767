"""A tube's read counts and the donors' genotypes in, the owner's genotypes out.

1. ``reads`` takes the counts from the lab's file, and ``join`` finds those sites in the donors'.
   Both go by ``records``, which says when two records are the same site.
2. ``likelihood`` is the model of the reads, and ``fit`` fits it. They know no file.
3. ``decode`` is the public function. ``findings`` words its warnings and notes, and its result
   goes to ``vcf`` and to ``report``.
"""
