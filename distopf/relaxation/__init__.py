"""The semidefinite relaxation as conic data, and the certificate of its bound."""
