"""What to pipette and how deep to read: a ``menu`` of mixtures, and the ``recipe`` chosen."""
