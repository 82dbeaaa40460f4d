// A straight piece of a trajectory, as the tallies see it.

DEVICE f32 share_of(u32 hash) {
    return f32((hash ^ hash >> 15) * 0x85ebca6bu >> 8) * (1.0f / 16777216.0f);
}

// What a track leaves in one bin.
struct Piece {
    u32 bin;
    f32 path, reach, quanta;
};

// The scored state and the medium at the start of a flight, and its end.
struct Segment : ScoredState {
    u32 medium;
    f32 index;
    Derivatives derivatives;
    f32 length;
    Triple end;
    f32 end_time;

    DEVICE Ray after(f32 path) const {
        return {advance(ray.position, path, ray.direction), ray.direction};
    }
    DEVICE f32 weight_after(f32 path) const {
        return weight * fade(path * medium_at(medium).octaves).kept;
    }
    DEVICE f32 dither() const { return share_of(stream * 0x9e3779b1u ^ __float_as_uint(time)); }
    DEVICE f32 other_dither() const {
        return share_of(stream * 0x9e3779b1u ^ __float_as_uint(end_time) ^ 0x5bd1e995u);
    }
    DEVICE u32 first_sum(const Tally& tally) const {
        return stream % REPLICAS * tally.replica_stride + tally.offset;
    }
};

DEVICE Segment start_at(const Particle& particle, const Derivatives& derivatives) {
    return {particle, particle.place.medium, refractive_index(particle.place), derivatives};
}
