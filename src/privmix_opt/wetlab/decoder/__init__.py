"""A tube's read counts and the donors' genotypes in, the owner's genotypes out.

1. ``reads`` takes the counts from the lab's file, ``lookup`` finds those sites in the donors'
   and ``calls`` reads their genotypes. They go by ``records``, which says what a record says about
   a site. ``join`` then settles which sites can be decoded.
2. ``likelihood`` is the model of the reads, and ``fit`` fits it. They know no file.
3. ``decode`` is the public function. ``findings`` words its warnings and notes, and its result
   goes to ``vcf`` and to ``report``.
"""
