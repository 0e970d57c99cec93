//! A TCP relay on loopback, to put a fault or TLS between two processes.

use tokio::io::{AsyncRead, AsyncWrite, copy_bidirectional};
use tokio::net::{TcpListener, TcpStream};
use tokio::sync::watch;
use tokio_rustls::TlsAcceptor;
use url::Url;

/// It runs on the test's runtime, and ends with it.
pub struct Relay {
    /// The URL that it was given, with its own port.
    pub url: Url,
    is_cut: watch::Sender<bool>,
}

impl Relay {
    pub async fn to(url: &str, tls: Option<TlsAcceptor>) -> Self {
        let mut url = Url::parse(url).unwrap();
        let target = url.socket_addrs(|| Some(5432)).unwrap();
        let listener = TcpListener::bind("127.0.0.1:0").await.unwrap();
        url.set_port(Some(listener.local_addr().unwrap().port())).unwrap();
        let (is_cut, cut) = watch::channel(false);
        tokio::spawn(async move {
            while let Ok((client, _)) = listener.accept().await {
                let server = TcpStream::connect(&*target).await.unwrap();
                client.set_nodelay(true).and(server.set_nodelay(true)).ok();
                let (tls, cut) = (tls.clone(), cut.clone());
                tokio::spawn(async move {
                    match tls {
                        Some(tls) => forward(tls.accept(client).await.ok()?, server, cut).await,
                        None => forward(client, server, cut).await,
                    }
                });
            }
        });
        Self { url, is_cut }
    }

    /// Like a cut cable: nothing gets through, and neither side is told.
    pub fn cut(&self) {
        self.is_cut.send_replace(true);
    }

    /// What was sent meanwhile arrives late.
    pub fn mend(&self) {
        self.is_cut.send_replace(false);
    }
}

async fn forward(
    mut client: impl AsyncRead + AsyncWrite + Unpin,
    mut server: TcpStream,
    mut cut: watch::Receiver<bool>,
) -> Option<()> {
    let mut copying = std::pin::pin!(copy_bidirectional(&mut client, &mut server));
    loop {
        let is_cut = *cut.borrow_and_update();
        tokio::select! {
            biased;
            changed = cut.changed() => changed.ok()?,
            _ = &mut copying, if !is_cut => return None,
        }
    }
}
