from gpu_lab._cli import start

if __name__ == "__main__":
    start()
