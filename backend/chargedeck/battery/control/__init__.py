"""The supervisor: charge programs, protection and balancing, as a pure function of samples."""
