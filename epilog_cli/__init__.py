"""Speech dereverberation with the EPILOG log-magnitude prior."""

__version__ = "0.1.0"
