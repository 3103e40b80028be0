"""The numerical experiments of Feng, Wang, Wise and Zhang, one module each."""
