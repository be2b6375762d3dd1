"""The screen: every feature against every response, given all the other features."""
