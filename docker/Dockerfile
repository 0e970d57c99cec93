# One static binary in an otherwise empty image. Build it from the repository's root.

# Any image with cargo, a C compiler and a static C library will do.
ARG BUILDER=rust:1.95-bookworm

FROM ${BUILDER} AS dependencies
WORKDIR /src
# Empty crates build the dependencies in a layer of their own, which outlives changes to the source.
COPY Cargo.toml Cargo.lock ./
COPY core/Cargo.toml core/
COPY python/Cargo.toml python/
RUN sed -i '/^\[\[bench\]\]/,/^$/d' core/Cargo.toml \
    && mkdir -p src core/src python/src && touch core/src/lib.rs python/src/lib.rs && echo 'fn main() {}' > src/main.rs \
    && cargo build --release --locked

FROM dependencies AS build
COPY . .
RUN touch src/main.rs core/src/lib.rs \
    && cargo rustc --release --locked --bin ridgefit -- -C target-feature=+crt-static -C strip=symbols \
    && mkdir -p /image/data && mkdir -m 1777 /image/tmp && cp target/release/ridgefit /image/

FROM scratch
COPY --from=build /image/ridgefit /ridgefit
COPY --from=build --chown=10001:10001 /image/tmp /tmp
COPY --from=build --chown=10001:10001 /image/data /data
USER 10001:10001
WORKDIR /data
VOLUME /data
ENV RIDGEFIT_LISTEN=0.0.0.0:8080 RIDGEFIT_DATABASE=/data/ridgefit.db
EXPOSE 8080
HEALTHCHECK --interval=5s --timeout=5s --start-period=30s CMD ["/ridgefit", "health"]
ENTRYPOINT ["/ridgefit"]
CMD ["serve"]
