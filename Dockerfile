ARG GO_IMAGE=golang:1.26

# Go runs on the builder's own platform and compiles for the target's, so no
# build needs an emulator.
FROM --platform=$BUILDPLATFORM ${GO_IMAGE} AS build
ARG TARGETARCH
ARG VERSION=""
WORKDIR /src
COPY . .
RUN --mount=type=cache,target=/go/pkg/mod \
    --mount=type=cache,target=/root/.cache/go-build \
    CGO_ENABLED=0 GOOS=linux GOARCH=$TARGETARCH go build -trimpath -o /image/bin/pmibox \
      -ldflags="-s -w -X github.com/pmibox/pmibox/cmd/internal/buildinfo.version=$VERSION" ./cmd/pmibox
# Any user may write to /data, so that the container can run under any UID.
RUN mkdir -m 1777 /image/data /image/tmp && mkdir /image/seed

FROM scratch
COPY --from=build /image/ /
COPY --from=build /etc/ssl/certs/ca-certificates.crt /etc/ssl/certs/
# On a read-only root, /data is the only place for temporary files too.
# PMIBOX_CONTAINER has LDAP and LDAPS listen on all interfaces, and leaves their ports to PMIBOX_LIKE.
ENV PATH=/bin \
    TMPDIR=/data \
    PMIBOX_DATA=/data \
    PMIBOX_SEED=/seed \
    PMIBOX_CONTAINER=true \
    PMIBOX_HTTP=:8080 \
    PMIBOX_HTTPS=:8443
USER 65532:65532
VOLUME /data
EXPOSE 1389 1636 8080 8443
# The start period is for a large seed. It ends with the first success.
HEALTHCHECK --interval=2s --timeout=5s --start-period=10m CMD ["/bin/pmibox", "health"]
ENTRYPOINT ["/bin/pmibox"]
CMD ["serve"]
