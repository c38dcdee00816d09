"""The operations, a module per family: public function, parameters, plan and NumPy twin."""
