"""What happens at the bench: pipettes, reads, and the owner's guess at her own genotype.

Each module builds on those before it.

=============  ==========================================================================
``guess``      The owner's best guess from a count of reads
``pipette``    Tubes whose amounts miss the intended weights, and the noise that they hold
``counts``     What a count of reads from one such tube tells the lab
``run``        A run's errors, its uneven depth and its few molecules
``sequencer``  The leakage and the owner's errors at each marker, in any run
``bins``       A panel's frequencies in a few bins
``spectrum``   The same over a panel, and the least depth that meets a target
``depth``      The public functions
``report``     These figures in a table
``leak``       The rows of ``privmix leak`` at a depth
=============  ==========================================================================
"""
