"""Bursts of sine wave that come once a second, by several paths and from several senders.

`search` proposes where in the second they are, `window` cuts each second's spectrum there, `fit`
separates them by their envelopes, `timing` sharpens each delay by phase, and `doppler` ties each
one's gains to the carrier.
"""
