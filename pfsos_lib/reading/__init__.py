"""From users' files to a Trial: file → table → columns → values → patients."""
