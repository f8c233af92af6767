"""Pictures of gap tables and of mixtures, in one colour-blind safe style.

Each function draws on the Matplotlib axes ``ax``, or on a new figure one journal column wide, and
returns the axes. ``plt.style.use(pm.plot.STYLE)`` gives your own figures the same look.
"""

from privmix_opt.figures.breakpoints import breakpoints
from privmix_opt.figures.curves import curves, ratios
from privmix_opt.figures.masses import channel, pmf
from privmix_opt.figures.style import STYLE

__all__ = ["STYLE", "breakpoints", "channel", "curves", "pmf", "ratios"]
