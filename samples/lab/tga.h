// Reading and writing TGA files: grey, RGB or RGBA, plain or run-length encoded.
#pragma once

#include <algorithm>
#include <fstream>
#include <stdexcept>
#include <string>
#include <vector>

// Rows and channels stay in the file's order, which makes no difference to a filter.
struct Image {
    int width, height, channels;
    unsigned char descriptor;  // which corner comes first, and the bits of alpha
    std::vector<unsigned char> samples;
};

enum TgaType { COLOUR = 2, GREY = 3, RUN_LENGTH = 8 };

inline Image read_tga(const std::string& path) {
    std::ifstream file(path, std::ios::binary);
    auto read = [&](unsigned char* to, size_t count) {
        if (!file.read(reinterpret_cast<char*>(to), count)) {
            throw std::runtime_error(path + " is missing or cut short");
        }
    };
    unsigned char header[18];
    read(header, sizeof header);
    const int type = header[2] & ~RUN_LENGTH, bits = header[16];
    Image image{header[12] | header[13] << 8, header[14] | header[15] << 8, bits / 8, header[17]};
    const bool is_known = type == GREY ? bits == 8 : type == COLOUR && (bits == 24 || bits == 32);
    if (!is_known || header[1] != 0 || image.width == 0 || image.height == 0) {
        throw std::runtime_error(path + " is no TGA of 8, 24 or 32 bits without a palette");
    }
    file.ignore(header[0]);  // a comment

    const size_t pixel = image.channels;
    image.samples.resize(pixel * image.width * image.height);
    unsigned char *at = image.samples.data(), *end = at + image.samples.size();
    if (!(header[2] & RUN_LENGTH)) {
        read(at, end - at);
        return image;
    }
    // A packet is a count, then that many pixels or, if its top bit is set, one to repeat.
    while (at < end) {
        unsigned char packet;
        read(&packet, 1);
        const size_t bytes = std::min<size_t>(pixel * (packet % 128 + 1), end - at);
        const size_t stored = packet >= 128 ? pixel : bytes;
        read(at, stored);
        for (size_t i = stored; i < bytes; ++i) at[i] = at[i - pixel];
        at += bytes;
    }
    return image;
}

inline void write_tga(const std::string& path, const Image& image) {
    unsigned char header[18] = {};
    header[2] = image.channels == 1 ? GREY : COLOUR;
    header[12] = image.width & 255, header[13] = image.width >> 8;
    header[14] = image.height & 255, header[15] = image.height >> 8;
    header[16] = 8 * image.channels, header[17] = image.descriptor;
    std::ofstream file(path, std::ios::binary);
    file.write(reinterpret_cast<const char*>(header), sizeof header);
    file.write(reinterpret_cast<const char*>(image.samples.data()), image.samples.size());
    if (!file.flush()) throw std::runtime_error(path + " cannot be written");
}
