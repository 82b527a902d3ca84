"""The mathematics: model → trial → cut → statistics → levels → decisions.

Nothing here knows of files, figures or widgets.
"""
