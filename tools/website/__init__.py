"""The parts of the site, which works from a folder with no network and no kernel."""
