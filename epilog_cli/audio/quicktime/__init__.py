"""The index of a MOV or MP4 file, for what ffmpeg does not copy from one to the next."""
