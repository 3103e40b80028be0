"""Height maps in the files of instruments and other programs. Needs neither MPI nor kernels."""
